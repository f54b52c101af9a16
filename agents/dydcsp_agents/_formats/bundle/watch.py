"""Noticing that a deployment has been written anew."""

from dydcsp._errors import InputError
from dydcsp_agents._formats.bundle.deployment import DEPLOYMENT_FILE, Deployment, read_deployment
from dydcsp_agents._formats.bundle.stamps import Stamp, stamp_of


class DeploymentWatch:
    def __init__(self, deployment: Deployment) -> None:
        self._deployment = deployment
        # The file may have changed since the caller read it, so the first poll reads it again.
        self._stamp: Stamp | None = None

    def poll(self) -> Deployment | None:
        """The deployment, if it differs from the last. One that cannot be read is taken to be mid-copy."""
        folder = self._deployment.folder
        if (stamp := stamp_of([folder / DEPLOYMENT_FILE])) == self._stamp:
            return None
        self._stamp = stamp
        try:
            found = read_deployment(folder)
        except InputError:
            return None
        if found == self._deployment:
            return None
        self._deployment = found
        return found
