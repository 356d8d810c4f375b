from stream_dera.cli import main

main(prog_name="stream-dera")
