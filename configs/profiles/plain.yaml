# A line protocol to copy and change. docs/boards.md explains every key.
terminator: "\n"
identify: "*IDN?"
set_all: "SET {chain} {codes}"   # or, one shifter at a time, set: "SET {chain} {element} {code}"
get_all: "GET {chain}"           # optional: the reply is the codes, written as they are sent
enable: "EN {chain} {on}"        # leave out where chains cannot be muted
ok: "OK"                         # leave out for a board that does not acknowledge
