"""Telling people by e-mail, chat or webhook.

No queue of messages is kept. Each target remembers what it was last told, and is sent the
difference between that and the present. So a mail server that was dead for a night gets one
message with the night's news, and nothing here holds up a reading.

matters.py finds that difference, letters.py puts it into words, target.py hands it to Apprise,
and courier.py does all three for each target in a thread of its own.
"""
