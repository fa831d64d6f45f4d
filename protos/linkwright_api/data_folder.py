"""What stands where in a system's data folder."""

DEFAULT = "linkwright-data"

SETTINGS = "settings.yaml"
ROBOTS = "robots.yaml"
OPERATORS = "operators.json"
TLS_CA = "tls/ca.pem"
TLS_CERTIFICATE = "tls/server.pem"
TLS_KEY = "tls/server.key"
GATEWAY = "gateway"  # A folder, with the stop latch.
RECORDINGS = "recordings"

# A backup takes Redis's data through Redis, and leaves these out.
REDIS = "redis"
LOGS = "logs"
LOCK = "lock"
RESTORING = "restoring"  # A folder, which is there only until a restore is whole.
