"""Alertmanager with the shipped files, and the servers that it notifies."""

import json
import shutil
import socket
import threading
from email import message_from_bytes, policy
from http.server import BaseHTTPRequestHandler, HTTPServer

import yaml
from aiosmtpd.controller import Controller

from tests.deploy.shipped import DEPLOY, load
from tests.system.processes import HOST, Process, free_port, get, need


class ClosedPort:
    """It refuses connections, and is held so that no other server can take it."""

    def __init__(self, port=0):
        """A given `port` can still be used by the server that it is meant for."""
        self._socket = socket.socket()
        self._socket.setsockopt(socket.SOL_SOCKET, socket.SO_REUSEADDR, bool(port))
        self._socket.bind((HOST, port))
        self.port = self._socket.getsockname()[1]

    def stop(self):
        self._socket.close()


class Webhook(HTTPServer):
    def __init__(self):
        self.posts, self.answer = [], 200
        super().__init__((HOST, free_port()), _Hook)
        threading.Thread(target=self.serve_forever, args=(0.05,), daemon=True).start()

    def stop(self):
        self.shutdown()
        self.server_close()

    def told(self, status, **labels):
        alerts = [alert for post in list(self.posts) for alert in post["alerts"]]
        alerts = [alert for alert in alerts if labels.items() <= alert["labels"].items()]
        return [alert for alert in alerts if alert["status"] == status]


class _Hook(BaseHTTPRequestHandler):
    def do_POST(self):
        body = self.rfile.read(int(self.headers["Content-Length"]))
        if self.server.answer == 200:
            self.server.posts.append(json.loads(body))
        self.send_response(self.server.answer)
        self.end_headers()

    def log_message(self, *_):
        pass


class MailServer:
    def __init__(self, port=None):
        self.port, self.mails = port or free_port(), []
        self._server = Controller(self, HOST, self.port, server_hostname="test", ready_timeout=60)
        self._server.start()

    def stop(self):
        self._server.stop()

    async def handle_RCPT(self, server, session, envelope, address, options):
        if address.startswith("unknown@"):
            return "550 No such user"
        envelope.rcpt_tos.append(address)
        return "250 OK"

    async def handle_DATA(self, server, session, envelope):
        self.mails.append(message_from_bytes(envelope.content, policy=policy.default))
        return "250 OK"

    def with_subject(self, start):
        return [mail for mail in list(self.mails) if mail["Subject"].startswith(start)]


class Alertmanager(Process):
    """Notifies within a second, by the shipped receiver that suits `server`."""

    def __init__(self, folder, server):
        self.port = free_port()
        options = [f"--web.listen-address={HOST}:{self.port}", "--cluster.listen-address="]
        files = ["--config.file=alertmanager.yml", "--storage.path=data"]
        super().__init__([need("prometheus-alertmanager"), *options, *files], folder)
        config = load("prometheus/alertmanager.yml")
        webhook, email = config["receivers"]
        if isinstance(server, Webhook):
            receiver = webhook
            webhook["webhook_configs"][0]["url"] = f"http://{HOST}:{server.server_port}/"
        else:
            receiver = email
            email["email_configs"][0]["smarthost"] = f"{HOST}:{server.port}"
        config["receivers"] = [receiver]
        config["route"] |= {
            "receiver": receiver["name"],
            "group_wait": "1s",
            "group_interval": "1s",
        }
        (folder / "alertmanager.yml").write_text(yaml.safe_dump(config))
        shutil.copy(DEPLOY / "prometheus/notifications.tmpl", folder)

    @property
    def alerting(self):
        """The section of Prometheus's file that names this Alertmanager."""
        return {"alertmanagers": [{"static_configs": [{"targets": [f"{HOST}:{self.port}"]}]}]}

    def start(self):
        super().start()
        return self.wait_until(lambda: get(self.port, "/-/ready")[0] == 200, "Alertmanager")
