"""What every service shares: settings, serving, metrics, Redis, Ray and the supervisor."""
