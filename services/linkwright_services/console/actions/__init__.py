"""What the page can ask for. A message names its action, and the rest is checked as it is read."""

from linkwright_services.console.actions import editing, moving, teamwork, viewing
from linkwright_services.console.actions.table import receive

__all__ = ["editing", "moving", "receive", "teamwork", "viewing"]
