"""The server's certificate, which is read again when its files are renewed."""

import logging
import ssl
import threading

from cheroot.ssl.builtin import BuiltinSSLAdapter

from agent.config.settings import HttpTlsConfig
from agent.errors import UserError

log = logging.getLogger(__name__)


class Certificate:
    def __init__(self, tls: HttpTlsConfig) -> None:
        self._tls = tls
        self._lock = threading.Lock()
        self._contents = self._read()
        self._adapter = self._load()

    def adapter(self) -> BuiltinSSLAdapter:
        """The newest pair of certificate and key that was usable."""
        with self._lock:
            try:
                if (contents := self._read()) != self._contents:
                    self._contents = contents
                    self._adapter = self._load()
                    log.info("the page uses the new certificate in %s", self._tls.cert_file)
            except UserError as error:
                log.warning("%s; the page keeps its old certificate", error)
            return self._adapter

    def _read(self) -> list[bytes]:
        contents = []
        for key, path in self._tls:
            try:
                contents.append(path.read_bytes())
            except OSError as error:
                raise UserError(f"http.tls.{key}: cannot read {path}: {error.strerror}") from None
        return contents

    def _load(self) -> BuiltinSSLAdapter:
        certificate, key = self._tls.cert_file, self._tls.key_file
        # OpenSSL would stop and ask for the password on the terminal.
        if b"ENCRYPTED" in self._contents[1]:
            raise UserError(f"http.tls.key_file: {key} has a password; save the key without one")
        try:
            return BuiltinSSLAdapter(str(certificate), str(key))
        except (OSError, ValueError) as error:
            if isinstance(error, ssl.SSLError) and "MISMATCH" in (error.reason or ""):
                raise UserError(f"http.tls: {key} is not the key of {certificate}") from None
            raise UserError(
                f"http.tls: {certificate} must be a certificate and {key} its private key, "
                f"both in PEM format ({error})"
            ) from None
