"""Which faults of storage may pass, and how long to wait for that."""

import errno
import logging
import time

from ..errors import StorageError

_LASTING = {errno.ENOSPC, errno.EDQUOT, errno.EFBIG, errno.EACCES, errno.EPERM, errno.EROFS, errno.ENOTDIR}
_UNSET = {"NoCredentialsError", "PartialCredentialsError", "ProfileNotFound", "ParamValidationError"}
_NETWORK_PACKAGES = {"aiobotocore", "aiohttp", "botocore"}
_FIRST_PAUSE, _LONGEST_PAUSE = 0.25, 5.0

_log = logging.getLogger(__name__)


def is_network_error(error: BaseException) -> bool:
    return type(error).__module__.partition(".")[0] in _NETWORK_PACKAGES


class Tries:
    """The tries at one action on a store."""

    def __init__(self, url: str, retry_seconds: float) -> None:
        self._url, self._retry_seconds = url, retry_seconds
        self._deadline, self._pause = time.monotonic() + retry_seconds, 0.0

    def pause_after(self, error: Exception) -> float:
        """Seconds until the next try. A lasting fault is raised as a `StorageError`, and a bug as it is."""
        if isinstance(error, StorageError) or not (isinstance(error, OSError) or is_network_error(error)):
            raise error
        cause = getattr(error, "strerror", None) or str(error).rstrip(".") or type(error).__name__
        denied = isinstance(error, PermissionError) or type(error).__name__ in _UNSET
        if denied or getattr(error, "errno", None) in _LASTING or time.monotonic() >= self._deadline:
            raise StorageError(f"Cannot use the store {self._url}: {cause}.") from error
        if not self._pause:
            _log.warning(
                "The store %s is out of reach (%s). Trying for %g seconds.", self._url, cause, self._retry_seconds
            )
        self._pause = min(max(2 * self._pause, _FIRST_PAUSE), _LONGEST_PAUSE)
        return self._pause
