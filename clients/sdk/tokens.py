"""The file of operator tokens that a server reads. It holds their hashes, never the tokens."""

from pathlib import Path
from typing import Literal

from pydantic import Field

from nemclear.clients.io.documents import read_json
from nemclear.clients.io.files import write_atomically
from nemclear.ordc.base.frozen import Frozen, Name
from nemclear.server.settings import TokenHash
from nemclear.server.wire.access import hash_token, new_token


class TokenFile(Frozen):
    format_version: Literal[1] = 1
    # With no operators, a server would treat every caller as the operator.
    operators: dict[Name, TokenHash] = Field(min_length=1)


def read_operators(path: Path) -> dict[str, str]:
    return TokenFile.parse(read_json(path), str(path)).operators


def issue_token(path: Path, name: str) -> str:
    """Return a new token for operator `name`, and store its hash in `path`, replacing any earlier one."""
    token = new_token()
    operators = read_operators(path) if path.exists() else {}
    content = TokenFile.parse({"operators": operators | {name: hash_token(token)}})
    with write_atomically(path) as temporary_path:
        temporary_path.touch(mode=0o600)
        temporary_path.write_text(content.model_dump_json(indent=2) + "\n", encoding="utf-8")
    return token
