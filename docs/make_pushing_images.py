"""Make the pictures of the guide to pushing off."""

from pathlib import Path

from linkwright.contact.pushing.route_file import route_from_file

DOCS = Path(__file__).resolve().parent

if __name__ == "__main__":
    for task, picture in (("room", "bounces"), ("ledge", "jumps")):
        found = route_from_file(DOCS.parent / f"examples/contact/{task}.yaml")
        found.plot(DOCS / f"images/pushing-{picture}.png")
