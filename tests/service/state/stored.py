"""An engine with its journal, without a broker."""

import json
from contextlib import contextmanager

from beliefmgr.identity import Settings
from beliefmgr.service.engine import Engine, Payload
from beliefmgr.service.state import Journal, Store


class Run:
    def __init__(self, store, settings, size, recover, lag):
        self.engine = Engine(settings, lag)
        self.journal = Journal(store, self.engine, size)
        self.ended = self.journal.restore(recover)

    def submit(self, content, scene="s", **options):
        data = content if isinstance(content, bytes) else json.dumps(content).encode()
        self.engine.submit(Payload(scene, data, **options))

    def turn(self, seconds=1e9):
        batch = self.engine.work(seconds)
        self.journal.commit(batch)
        return batch

    def send(self, content, scene="s", **options):
        self.submit(content, scene, **options)
        return self.turn()

    def beliefs(self):
        return self.engine.changes(self.engine.live())


@contextmanager
def run(folder, *, size=1 << 20, recover=False, clean=False, lag=None, **settings):
    """Ends as a crash would, unless `clean`."""
    store = Store(folder)
    try:
        yield (started := Run(store, Settings(**settings), size, recover, lag))
        if clean:
            started.journal.settle()
    finally:
        store.close()
