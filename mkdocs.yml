site_name: biconvex
site_description: Biconvex problems in CVXPY, centroidal motion planning, and quadrupeds in simulation
site_dir: out/site
strict: true
use_directory_urls: false  # so that the site opens from disk
exclude_docs: /_hooks/
hooks: [docs/_hooks/hooks.py]
watch: [biconvex, centroidal, solo12_sim, gallery]

nav:
  - Home: index.md
  - Tutorials:
      - tutorials/trajectory.md
      - tutorials/robot.md
      - tutorials/convergence.md
  - gallery.md
  - How-to:
      - how-to/refused.md
      - how-to/not-converging.md
      - how-to/slow.md
      - how-to/closed-loop.md
      - motions.md
      - how-to/your-robot.md
      - how-to/driving.md
      - how-to/many-motions.md
  - Explanation:
      - modelling.md
      - methods.md
      - choosing.md
      - centroidal.md
      - simulation.md
      - architecture.md
  - Reference:
      - reference/biconvex.md
      - reference/testing.md
      - reference/centroidal.md
      - reference/solo12_sim.md
      - reference/commands.md
      - formats.md
      - reference/robot-files.md
      - reference/height-maps.md
      - benchmarks.md

validation:
  omitted_files: warn
  absolute_links: warn
  unrecognized_links: warn
  anchors: warn

theme:
  name: material
  font: false  # nothing is fetched from the network
  features: [navigation.sections, navigation.footer, content.code.copy, toc.follow]
  palette:
    primary: blue grey

extra_css: [site.css]
extra:
  generator: false

markdown_extensions:
  - admonition
  - toc: {permalink: true, toc_depth: 4}
  - pymdownx.highlight
  - pymdownx.superfences
  - pymdownx.snippets:
      base_path: !relative $config_dir
      check_paths: true

plugins:
  - search
  - mkdocstrings:
      handlers:
        python:
          paths: [.]
          options:
            extensions: [docs/_hooks/signatures.py]
            heading_level: 3
            members_order: source
            filters: ["!^_"]
            merge_init_into_class: true
            separate_signature: true
            line_length: 80
            show_root_heading: true
            show_root_full_path: false
            show_symbol_type_heading: true
            show_bases: false
            show_source: false
            docstring_section_style: list
            docstring_options: {warn_missing_types: false}
