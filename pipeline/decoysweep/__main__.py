from decoysweep.cli import main

main()
