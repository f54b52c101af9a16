"""The errors that the transport raises for its user to mend."""


class TransportError(Exception):
    """A bad or taken address, a bad key, or an agent that did not answer. The message is one line."""


class NoAnswerError(TransportError):
    """An operator's request got no reply. The agent may or may not have acted on it."""


class RefusedError(TransportError):
    """An agent's answerer raises it to turn a request down, and the operator's `ask` raises it in turn."""

    def __init__(self, cause: str, address: str | None = None) -> None:
        super().__init__(f"the agent at {address} refused: {cause!r}" if address else cause)
        self.cause = cause
