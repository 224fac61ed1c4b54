from rootlsq.cli.main import main

main(prog_name="rootlsq")
