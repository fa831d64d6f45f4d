from services.conftest import client, name, shared, standing, system

__all__ = ["client", "name", "shared", "standing", "system"]
