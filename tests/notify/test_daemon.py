"""Rig → Mosquitto → agent → a mail server and a webhook, with kills, reloads and a full disk."""

import re
import resource
import socket

import pytest

from tests.deploy.receivers import ClosedPort, MailServer, Webhook
from tests.system.processes import HOST, get, wait_for

CHARTS = {"fibre": {"topic": "rigs/{rig}/strength", "minimum": 50, "unit": "MPa"}}


@pytest.mark.skipif(not hasattr(resource, "prlimit"), reason="needs Linux's prlimit")
def test_news_survives_a_dead_server_a_kill_and_a_wrong_url_and_a_full_disk_is_told(
    running, start_agent, peer
):
    hook, mailbox = running(Webhook()), running(MailServer())
    mailto = f"mailto://{HOST}:{{}}?from=s3cret@example.com&to=qe@example.com".format
    with socket.create_server((HOST, 0)) as mute:  # It takes a connection and never answers.
        urls = [mailto(mute.getsockname()[1]), mailto(running(ClosedPort()).port)]
        urls.append(f"json://{HOST}:{hook.server_port}/s3cret")
        agent = start_agent(CHARTS, notify=[{"url": url} for url in urls], log={"level": "debug"})
        peer.send("rigs/a/strength", 31.5)
        wait_for(lambda: hook.posts, "the webhook", timeout=14)  # Mail times out after 15 s.
        agent.wait_metric("weibull_agent_notifications_failing", 1, target="2")
        memories = agent.file.parent / "state" / "notified.json"
        # A kill before this is saved would make the agent tell the webhook again.
        wait_for(lambda: "incident" in memories.read_text(), "the webhook's memory")
        shown = get(agent.port, "/metrics")[1] + get(agent.port, "/api/streams")[1]
        peer.send("weibull/command/fibre/a", {"id": 1, "action": "acknowledge", "by": "ana"})
        peer.wait("weibull/reply/")
        agent.kill()

    del agent.config["notify"][0]
    agent.save()
    agent.start()
    agent.config["notify"][0]["url"] = mailto(mailbox.port)
    agent.reload()
    [mail] = wait_for(lambda: mailbox.mails, "the e-mail")
    assert mail["Subject"] == "Came and went: fibre/a: A specimen failed below the minimum"
    assert "failed at 31.5 MPa" in mail.get_content()
    assert get(agent.port, re.search(r"http://[^/]+(\S+)", mail.get_content())[1])[0] == 200
    wait_for(lambda: len(hook.posts) > 1, "the all-clear")
    assert [post["type"] for post in hook.posts] == ["failure", "success"]
    agent.wait_metric("weibull_agent_notifications_failing", 0)
    assert "s3cret" not in agent.log + shown

    resource.prlimit(agent.process.pid, resource.RLIMIT_FSIZE, (0, resource.RLIM_INFINITY))
    peer.send("rigs/a/strength", 300)
    wait_for(lambda: mailbox.with_subject("The agent cannot write to its disk"), "word of the disk")
