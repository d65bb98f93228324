# `pre-commit install` runs this before each commit: the same checks, by the same tools, as CI.
repos:
  - repo: local
    hooks:
      - id: lint
        name: make lint
        language: system
        entry: make lint
        types: [python]
        pass_filenames: false
