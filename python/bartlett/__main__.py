from bartlett._cli.main import main

raise SystemExit(main())
