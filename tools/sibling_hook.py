"""A hatchling hook that tells pip where the other etn packages are.

They are on no index, and pip does not read workspace tables. So when pip builds a wheel, each pin on a sibling becomes
a reference to the same source. Wheels built by hatch or uv keep their plain pins.
"""

import os
import re
import subprocess
from pathlib import Path
from typing import Any
from urllib.parse import urlsplit

from hatchling.builders.hooks.plugin.interface import BuildHookInterface


class SiblingHook(BuildHookInterface):  # type: ignore[type-arg]
    """Rewrites the dependencies of the wheel that is being built."""

    def initialize(self, version: str, build_data: dict[str, Any]) -> None:
        if "PIP_BUILD_TRACKER" not in os.environ:
            return
        root = Path(self.root).resolve()
        checkout = root if (root / "packages").is_dir() else root.parents[1]
        origin = _git_origin(checkout)
        dependencies = self.metadata.core.dependencies
        for index, requirement in enumerate(dependencies):
            if pin := re.match(r"(etn-\w+)(\[.*\])?==", requirement):
                member = f"packages/{pin[1]}"
                url = f"{origin}#subdirectory={member}" if origin else (checkout / member).as_uri()
                dependencies[index] = f"{pin[1]}{pin[2] or ''} @ {url}"


def _git_origin(checkout: Path) -> str | None:
    """The commit that pip cloned, if this is its clone.

    The clone is deleted after the install, and each package named in one command has its own. The commit is the one
    address on which they all agree.
    """
    if not any(folder.name.startswith(("pip-req-build-", "pip-install-")) for folder in (checkout, checkout.parent)):
        return None
    try:
        url, commit = (
            subprocess.check_output(["git", "-C", checkout, *arguments], text=True, stderr=subprocess.DEVNULL).strip()
            for arguments in (["config", "remote.origin.url"], ["rev-parse", "HEAD"])
        )
    except (OSError, subprocess.CalledProcessError):
        return None
    # Older pips refuse a dependency whose URL has no host.
    url = url.replace("file:///", "file://localhost/", 1)
    parts = urlsplit(url)
    # A password or token must not end up in the installed metadata.
    holds_secret = parts.password or (parts.username and parts.scheme != "ssh")
    return f"git+{url}@{commit}" if "://" in url and not holds_secret else None
