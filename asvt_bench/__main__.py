from asvt_bench.cli import main

raise SystemExit(main())
