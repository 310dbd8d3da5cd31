import signal

import pytest

REPEAT = 10.0  # seconds between interruptions, once a test's time is up
_LIMIT = pytest.StashKey()


@pytest.hookimpl(wrapper=True)
def pytest_timeout_set_timer(item, settings):
    """One interruption is not enough: a task may absorb it, or the clean-up that it starts may hang too."""
    item.stash[_LIMIT] = settings
    result = yield
    if hasattr(signal, "setitimer") and signal.getitimer(signal.ITIMER_REAL)[0]:
        signal.setitimer(signal.ITIMER_REAL, settings.timeout, min(settings.timeout, REPEAT))
    return result


@pytest.hookimpl(tryfirst=True)
def pytest_runtest_teardown(item):
    """pytest-timeout stops its clock when a test fails, which is when a teardown is likeliest to hang."""
    if settings := item.stash.get(_LIMIT, None):
        item.config.hook.pytest_timeout_cancel_timer(item=item)
        item.config.hook.pytest_timeout_set_timer(item=item, settings=settings)


@pytest.fixture(autouse=True)
def private_data_folder(tmp_path_factory, monkeypatch):
    """A service that a test starts without --state must not touch the user's own beliefs."""
    folder = tmp_path_factory.mktemp("data")
    monkeypatch.setenv("XDG_DATA_HOME", str(folder))
    return folder
