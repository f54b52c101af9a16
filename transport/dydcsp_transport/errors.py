"""The one error that the transport raises for its user to mend."""


class TransportError(Exception):
    """A bad or taken address, a bad key, or an agent that did not answer. The message is one line."""
