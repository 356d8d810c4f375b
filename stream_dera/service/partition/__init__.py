"""One partition on a worker: restore, intake, its regions and their commits."""
