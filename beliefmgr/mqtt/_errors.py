"""The failures that an operator can put right."""


class ServiceError(Exception):
    """The service cannot start or go on. The text is one line that names the cause."""


class BrokerLost(ServiceError):
    """The broker cannot be reached, or the connection to it broke. Trying again may help."""
