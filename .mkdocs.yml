# mkdocs build --strict -f .mkdocs.yml
site_name: optlqg
theme: readthedocs
use_directory_urls: false
plugins:
  - search
  - mkdocstrings:
      handlers:
        python:
          options: {show_root_heading: true, show_source: false}
