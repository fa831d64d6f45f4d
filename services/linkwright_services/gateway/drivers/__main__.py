"""Check a robots file for `linkwright check-robots`. The last line printed is JSON."""

import json
import sys

from linkwright.errors import InputError
from linkwright_services.gateway.drivers.robots_file import load_robots

if __name__ == "__main__":
    try:
        robots = [
            [r.name, len(r.limits), r.driver, r.is_simulated] for r in load_robots(sys.argv[1])
        ]
        print("\n" + json.dumps({"robots": robots}))
    except InputError as error:
        print("\n" + json.dumps({"error": str(error)}))
