"""From a picture to a domain: its file, its two phases, its pores, and their smooth walls."""
