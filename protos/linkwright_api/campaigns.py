"""What clients and the gateway agree on about a campaign's plan."""

from linkwright_api.v1.campaign_pb2 import CampaignStatus, Sense

VERSION = 1
MOST_STEPS = 20_000  # As written, with a repeat's steps counted once.
DEEPEST_STEPS = 16
DEEPEST_CONDITION = 8
MOST_COMPARISONS = 100  # In one condition.
MOST_ROUNDS = 1_000_000  # Of one repeat.
LONGEST_WAIT = 7 * 24 * 3600.0
SLOWEST_SPEED = 0.01

SENSES = {"position": Sense.KIND_POSITION, "effort": Sense.KIND_EFFORT, "signal": Sense.KIND_SIGNAL}
STATES = {
    CampaignStatus.STATE_RUNNING: "running",
    CampaignStatus.STATE_CONFIRMING: "confirming",
    CampaignStatus.STATE_PAUSED: "paused",
    CampaignStatus.STATE_COMPLETED: "completed",
    CampaignStatus.STATE_FAILED: "failed",
    CampaignStatus.STATE_ABORTED: "aborted",
}
FINAL_STATES = ("completed", "failed", "aborted")
