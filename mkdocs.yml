site_name: vem_petsc
site_description: Incompressible flow on polygons, with divergence-free virtual elements
strict: true
use_directory_urls: false  # so that site/index.html opens without a server
exclude_docs: /hooks/

validation:
  omitted_files: warn
  absolute_links: warn
  unrecognized_links: warn
  anchors: warn

nav:
  - Start: index.md
  - Tutorials:
      - installation.md
      - tutorial.md
      - fenicsx.md
      - gallery.md
  - How-to guides:
      - meshes.md
      - mesh-files.md
      - drawings.md
      - pictures.md
      - flow.md
      - materials.md
      - results.md
      - accuracy.md
      - forms.md
      - output.md
      - checkpoints.md
      - solvers.md
  - Explanation:
      - method.md
      - paper.md
      - validation.md
      - performance.md
      - architecture.md
  - Reference:
      - case-files.md
      - commands.md
      - limits.md
      - API:  # docs/hooks/api_pages.py adds a page for each module
          - api.md

theme:
  name: readthedocs
  highlightjs: false  # it would need a network
  navigation_depth: 3

extra_css: [style.css]

hooks:
  - docs/hooks/api_pages.py
  - docs/hooks/formulas.py
  - docs/hooks/source_links.py

markdown_extensions:
  - pymdownx.highlight:
      noclasses: true
  - pymdownx.superfences
  - pymdownx.arithmatex:
      generic: true
  - toc:
      permalink: true
      # The anchors that GitHub gives, so that one link serves both.
      slugify: !!python/object/apply:pymdownx.slugs.slugify {kwds: {case: lower}}
