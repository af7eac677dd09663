from macrotool.cli.main import run

run()
