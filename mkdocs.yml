site_name: deepbnd-hpc
site_dir: build/site
strict: true
use_directory_urls: false
theme: { name: readthedocs, highlightjs: false }
hooks: [scripts/manual_site.py]
validation: { omitted_files: warn, absolute_links: warn, unrecognized_links: warn, anchors: warn }
nav:
  - Home: index.md
  - install.md
  - Tutorials: [tutorials/ply.md, tutorials/scan.md, tutorials/part.md, tutorials/learning.md]
  - Guide: [concepts.md, materials.md, grid.md, parts.md, learning.md, clusters.md]
  - Evidence: [checks.md, validation.md, performance.md, paper.md]
  - Reference: [commands.md, settings.md, python.md, files.md, images.md, meshes.md, abaqus.md]
  - Developing: [architecture.md, contributing.md]
