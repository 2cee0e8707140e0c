"""`python -m vertical_contract_ros` is the `vertical-contract` command."""

from .cli.main import main

raise SystemExit(main())
