"""One file at a time from a service: cached, resumed, retried and checked."""

import hashlib
import json
import time
from dataclasses import dataclass
from pathlib import Path
from typing import Any
from urllib.parse import urlsplit

import requests
from requests.adapters import HTTPAdapter
from urllib3.util import Retry

from snowgrid._version import __version__
from snowgrid.errors import DownloadError, InputError, write_errors
from snowgrid.files import PathLike, make_folder, write_text
from snowgrid.progress import bar

RETRIES = 4
BACK_OFF = 1.0  # seconds, doubled at each retry
LONGEST_WAIT = 120  # seconds
TIMEOUT = 60  # seconds of silence
LARGEST = 2_000_000_000  # bytes; forty times the largest file that we ask for
_ABSENT = (403, 404)  # object stores answer 403 for a file that does not exist
_AGAIN = "Run the command again later; it resumes where it stopped."


@dataclass(frozen=True)
class Remote:
    address: str  # below the base address
    name: str  # below the output folder
    signatures: tuple[bytes, ...]  # one of these is near the start of a genuine file
    sha256: str | None = None


class _Interrupted(Exception):
    pass


class _PoliteRetry(Retry):
    """Waits before the first retry too, and stops rather than sit out a long Retry-After."""

    def get_backoff_time(self) -> float:
        return max(self.backoff_factor, super().get_backoff_time())

    def get_retry_after(self, response: Any) -> float | None:
        wait = super().get_retry_after(response)
        if wait and wait > LONGEST_WAIT:
            raise DownloadError(f"The service asks us to wait {wait / 60:.0f} minutes. {_AGAIN}")
        return wait


class Downloader:
    """Fetches into `folder`, with unfinished files and their metadata in `.cache` within it.

    `pause` is the least time between requests, in seconds. `show` turns on progress bars.
    """

    def __init__(self, base_url: str, folder: PathLike, *, pause: float, show: bool) -> None:
        self.base_url = _checked_address(base_url)
        self.folder = make_folder(folder)
        self.pause, self.show = pause, show
        self._last_request = -float("inf")
        retry = _PoliteRetry(
            total=RETRIES,
            backoff_factor=BACK_OFF,
            status_forcelist=(408, 429, 500, 502, 503, 504),
            raise_on_status=False,
        )
        self._session = requests.Session()
        for scheme in ("http://", "https://"):
            self._session.mount(scheme, HTTPAdapter(max_retries=retry))
        # Byte ranges count in the file as stored, so it must not be compressed on the way.
        self._session.headers.update(
            {"User-Agent": f"snowgrid/{__version__}", "Accept-Encoding": "identity"}
        )

    def close(self) -> None:
        self._session.close()

    def require(self, remote: Remote) -> Path:
        if (path := self.get(remote)) is None:
            raise DownloadError(
                f"{self.base_url}/{remote.address} is absent or forbidden (403 or 404). "
                "If the service has moved, give its address with --base-url."
            )
        return path

    def get(self, remote: Remote) -> Path | None:
        """The up-to-date local file, or None if the service has no such file."""
        file = _File(remote, f"{self.base_url}/{remote.address}", self.folder)
        if remote.sha256 and file.digest == remote.sha256:
            return file.path
        for attempt in range(RETRIES + 1):
            time.sleep(BACK_OFF * 2 ** (attempt - 1) if attempt else 0)
            try:
                return self._request(file)
            except _Interrupted:
                continue
        raise DownloadError(f"The connection broke each time during {file.url}. {_AGAIN}")

    def _request(self, file: "_File") -> Path | None:
        time.sleep(max(0, self._last_request + self.pause - time.monotonic()))
        try:
            with self._open(file) as response:
                status = response.status_code
                if status in (200, 206, 416):
                    self._receive(file, response)
                    file.finish()
                elif status in _ABSENT:
                    return None
                elif status != 304 or file.digest is None:
                    raise DownloadError(f"{file.url} answered {status} {response.reason}. {_AGAIN}")
                return file.path
        finally:
            self._last_request = time.monotonic()

    def _open(self, file: "_File") -> requests.Response:
        try:
            return self._session.get(
                file.url, headers=file.conditions(), stream=True, timeout=TIMEOUT
            )
        except requests.RequestException as error:
            raise DownloadError(
                f"No answer from {file.url} ({type(error).__name__}). "
                "Check the network, any proxy, and --base-url."
            ) from error

    def _receive(self, file: "_File", response: requests.Response) -> None:
        done = file.begin(response)
        length = response.headers.get("Content-Length", "")
        total = done + int(length) if length.isdigit() else None
        options: dict[str, Any] = {"total": total, "initial": done, "unit": "B", "unit_scale": True}
        options["minor"] = True
        with (
            write_errors(file.path),
            file.part.open("ab") as part,
            bar(file.path.name, show=self.show, **options) as shown,
        ):
            try:
                for chunk in response.iter_content(1 << 14):
                    shown.update(part.write(chunk))
                    if max(part.tell(), total or 0) > LARGEST:
                        file.refuse("is far larger than the file expected")
            except requests.RequestException as error:
                raise _Interrupted from error


class _File:
    """A download's final path, its unfinished part, and what is known of each."""

    def __init__(self, remote: Remote, url: str, folder: Path) -> None:
        self.remote, self.url, self.path = remote, url, folder / remote.name
        cache = make_folder(folder / ".cache")
        self.part = cache / f"{self.path.name}.part"
        self._metadata_path = cache / f"{self.path.name}.json"
        self.digest = _sha256(self.path) if self.path.is_file() else None
        try:
            self._metadata: dict[str, Any] = dict(json.loads(self._metadata_path.read_bytes()))
        except (OSError, TypeError, ValueError):
            self._metadata = {}

    def conditions(self) -> dict[str, str]:
        """Headers that ask for only the missing bytes, or only a changed file."""
        if self._metadata.get("url") != self.url:
            return {}
        etag, modified = self._metadata.get("etag"), self._metadata.get("modified")
        if self.part.exists() and "sha256" not in self._metadata:
            version = modified if not etag or etag.startswith("W/") else etag
            missing = f"bytes={self.part.stat().st_size}-"
            return {"Range": missing, "If-Range": version} if version else {}
        if self.remote.sha256 or not self.digest or self.digest != self._metadata.get("sha256"):
            return {}
        if etag:
            return {"If-None-Match": etag}
        return {"If-Modified-Since": modified} if modified else {}

    def begin(self, response: requests.Response) -> int:
        """Make the part ready for this response's body. Gives the bytes that it already has."""
        done = self.part.stat().st_size if self.part.exists() else 0
        headers = response.headers
        if response.status_code == 206 and headers.get("Content-Range", "").startswith(
            f"bytes {done}-"
        ):
            return done
        self.part.unlink(missing_ok=True)
        if response.status_code != 200:
            raise _Interrupted
        self._save(etag=headers.get("ETag"), modified=headers.get("Last-Modified"))
        return 0

    def finish(self) -> None:
        with self.part.open("rb") as part:
            start = part.read(2048)
        if start.lstrip(b"\xef\xbb\xbf \t\r\n").startswith(b"<"):
            self.refuse("sent a web page instead of the data, as proxies and outages do")
        if not any(mark in start for mark in self.remote.signatures):
            self.refuse("is not the kind of file expected")
        digest = _sha256(self.part)
        if self.remote.sha256 not in (None, digest):
            self.refuse(
                f"has the SHA-256 {digest}, not {self.remote.sha256}",
                "Try again. If the owner has reissued the file, give its checksum with --sha256.",
            )
        make_folder(self.path.parent)
        self.part.replace(self.path)
        self._save(**self._metadata, sha256=digest)

    def refuse(self, problem: str, remedy: str = "Check --base-url, or try again later.") -> None:
        self.part.unlink(missing_ok=True)
        raise DownloadError(f"{self.url} {problem}, and was not kept. {remedy}")

    def _save(self, **record: Any) -> None:
        self._metadata = record | {"url": self.url}
        write_text(self._metadata_path, json.dumps(self._metadata))


def _sha256(path: Path) -> str:
    with path.open("rb") as file:
        return hashlib.file_digest(file, "sha256").hexdigest()


def _checked_address(url: str) -> str:
    try:
        parts = urlsplit(url)
        usable = parts.scheme in ("http", "https") and parts.hostname and parts.port != 0
    except ValueError:
        usable = False
    if not usable:
        raise InputError(f"The base address {url!r} must be http://HOST or https://HOST.")
    return url.rstrip("/")
