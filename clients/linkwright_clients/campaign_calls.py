"""The client's calls that start and find campaigns."""

from linkwright_clients.endpoints import Endpoints


class CampaignCalls:
    """A part of `Client`."""

    _endpoints: Endpoints
