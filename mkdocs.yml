site_name: simstudy
use_directory_urls: false
hooks: [scripts/site_hooks.py]
theme:
  name: material
  font: false
  palette: {primary: blue grey}
  features: [content.code.copy, navigation.sections, search.highlight]
markdown_extensions:
  - pymdownx.superfences
  - toc: {permalink: true, toc_depth: 3}
validation:
  links: {anchors: warn}
not_in_nav: /results/
nav:
  - README.md
  - Your own data:
      - docs/choosing-a-design.md
      - docs/heat.md
      - docs/fitting.md
      - docs/formulas.md
      - docs/estimands.md
      - docs/files.md
  - Your own study:
      - docs/functions.md
      - docs/scenarios.md
      - docs/truths.md
      - docs/components.md
      - docs/reports.md
      - docs/clusters.md
      - docs/store.md
  - The five papers:
      - docs/reproduction.md
      - docs/papers/whitaker.md
      - docs/papers/lu-zeger.md
      - docs/papers/lumley-levy.md
      - docs/papers/braeye.md
      - docs/papers/tobias.md
  - Look up:
      - docs/reference.md
      - docs/methods.md
      - docs/speed.md
      - docs/contributing.md
