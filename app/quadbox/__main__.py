from quadbox.cli import main

raise SystemExit(main())
