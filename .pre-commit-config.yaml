# The tools come from the active environment, so that they match those of .ci/run.
repos:
  - repo: local
    hooks:
      - id: ruff-check
        name: ruff check
        entry: ruff check --fix
        language: system
        types: [python]
      - id: ruff-format
        name: ruff format
        entry: ruff format
        language: system
        types: [python]
      - id: lint-imports
        name: imports point down
        entry: lint-imports
        language: system
        types: [python]
        pass_filenames: false
