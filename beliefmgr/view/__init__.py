"""What the live view and the report show, and the page that shows it. No transport, no disk and no clock.

Nothing here is public: the page, its JSON routes and `replay --report` are.
"""

from ._page import Page, live_page, report_page
from ._picture import Picture
from ._recorder import Recorder
from ._sources import source_rows

__all__ = ["Page", "Picture", "Recorder", "live_page", "report_page", "source_rows"]
