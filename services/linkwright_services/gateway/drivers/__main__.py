"""Check a robots file and describe its robots, as JSON, for `linkwright check-robots`."""

import json
import sys

from linkwright.errors import InputError
from linkwright_services.gateway.drivers.robots_file import load_robots

if __name__ == "__main__":
    try:
        robots = [
            {
                "name": r.name,
                "joints": len(r.limits),
                "driver": r.driver,
                "simulated": r.is_simulated,
            }
            for r in load_robots(sys.argv[1])
        ]
        print("\n" + json.dumps({"robots": robots}))
    except InputError as error:
        print("\n" + json.dumps({"error": str(error)}))
