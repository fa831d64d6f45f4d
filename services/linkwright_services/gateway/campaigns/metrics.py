"""The metrics of campaigns. No label holds a user's text."""

from typing import get_args

from prometheus_client import Counter, Gauge

from linkwright_api.campaigns import STATES
from linkwright_services.gateway.campaigns.control import Cause

CAMPAIGNS = Gauge("linkwright_campaigns", "The campaigns that are kept.", ["state"])
STEPS = Counter("linkwright_campaign_steps_total", "Steps that were done.", ["kind"])
MOTIONS = Counter("linkwright_campaign_motions_total", "Motions that reached their end.")
MOTIONS_LEFT = Gauge(
    "linkwright_campaign_motions_left", "The most motions that unfinished campaigns have left."
)
PAUSES = Counter("linkwright_campaign_pauses_total", "Times that a campaign paused.", ["cause"])

for _state in STATES.values():
    CAMPAIGNS.labels(_state)
for _kind in ("motion", "wait", "stiffness", "confirm", "measure", "branch", "round"):
    STEPS.labels(_kind)
for _cause in get_args(Cause):
    PAUSES.labels(_cause)
