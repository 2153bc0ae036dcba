"""An SMTP server on loopback that demands TLS and a password, and prints each message as a line of JSON.

Usage: mail_server.py PORT starttls|implicit|none CERTIFICATE KEY password|oauth|disabled|open. The last is the login
that it takes; `disabled` offers a password and refuses every one. It refuses addresses that start with "gone", holds
back its answer to DATA or QUIT while a file `hold-DATA` or `hold-QUIT` exists, and ends when its standard input does.
"""

import asyncio
import email
import email.policy
import json
import ssl
import sys
from pathlib import Path

from aiosmtpd.controller import Controller
from aiosmtpd.smtp import SMTP, AuthResult, Envelope, LoginPassword, Session


async def released(command: str) -> None:
    while Path(f"hold-{command}").exists():
        await asyncio.sleep(0.05)


class Printer:
    async def auth_XOAUTH2(self, _server: SMTP, _arguments: list[str]) -> AuthResult:
        return AuthResult(success=False, handled=False)

    async def handle_QUIT(self, _server: SMTP, _session: Session, _envelope: Envelope) -> str:
        await released("QUIT")
        return "221 Bye"

    async def handle_RCPT(self, _server: SMTP, _session: Session, envelope: Envelope, to: str, _: list[str]) -> str:
        if to.startswith("gone"):
            return "550 No such mailbox"
        envelope.rcpt_tos.append(to)
        return "250 OK"

    async def handle_DATA(self, _server: SMTP, _session: Session, envelope: Envelope) -> str:
        message = email.message_from_bytes(envelope.original_content or b"", policy=email.policy.default)
        headers = {name.lower(): str(value) for name, value in message.items()}
        print(json.dumps({"to": envelope.rcpt_tos, "headers": headers, "body": message.get_content()}), flush=True)
        await released("DATA")
        return "250 OK"


def authenticate(_server: SMTP, _session: Session, _envelope: Envelope, _mechanism: str, given: object) -> AuthResult:
    return AuthResult(success=given == LoginPassword(b"groundswell", b"password-for-tests"), handled=False)


def refuse(_server: SMTP, _session: Session, _envelope: Envelope, _mechanism: str, _given: object) -> AuthResult:
    message = "550 5.7.30 Basic authentication is not supported for Client Submission."
    return AuthResult(success=False, handled=False, message=message)


def main() -> None:
    port, mode, certificate, key, login = sys.argv[1:]
    context = ssl.create_default_context(ssl.Purpose.CLIENT_AUTH)
    context.load_cert_chain(certificate, key)
    server = Controller(
        Printer(),
        hostname="127.0.0.1",
        port=int(port),
        server_hostname="localhost",
        ready_timeout=60,
        ssl_context=context if mode == "implicit" else None,
        tls_context=context if mode == "starttls" else None,
        require_starttls=mode == "starttls",
        authenticator=refuse if login == "disabled" else authenticate,
        auth_exclude_mechanism=["PLAIN", "LOGIN"] if login in ("oauth", "open") else [],
        auth_required=mode != "none" and login != "open",
        auth_require_tls=mode == "starttls",
    )
    server.start()
    print("ready", flush=True)
    sys.stdin.read()
    server.stop()


if __name__ == "__main__":
    main()
