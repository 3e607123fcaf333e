"""CURVE keys: one file for the service, and one for its clients."""

import json
import os
from pathlib import Path
from typing import Annotated, TypeVar

import zmq
from pydantic import AfterValidator
from zmq.utils import z85

from bow_sim.core.errors import InputError
from bow_sim.formats.document import Document
from bow_sim.scene.section import Section, Version

SERVER_FILE, CLIENT_FILE = "server.json", "client.json"
_KEY_LENGTH = 40


def _checked(key: str) -> str:
    """The message never quotes the value, which may be a secret."""
    if len(key) != _KEY_LENGTH or not set(key.encode()) <= set(z85.Z85CHARS):
        raise ValueError(f"is not a key of {_KEY_LENGTH} Z85 characters. Copy it again, or run `bow-sim keys`.")
    try:
        zmq.curve_public(key.encode())
    except zmq.ZMQError:
        raise ValueError("is damaged. Copy it again, or run `bow-sim keys`.") from None
    return key


Key = Annotated[str, AfterValidator(_checked)]


class _KeyFile(Section):
    version: Version = 1
    secret_key: Key


class ServerKeys(_KeyFile):
    """`clients` holds the public keys that are let in."""

    clients: tuple[Key, ...]


class ClientKeys(_KeyFile):
    public_key: Key
    server_key: Key


Keys = TypeVar("Keys", ServerKeys, ClientKeys)


def read_keys(path: str | os.PathLike[str], kind: type[Keys]) -> Keys:
    """From the file, or from the folder that `generate_keys` wrote."""
    name, other = (SERVER_FILE, "server_key") if kind is ServerKeys else (CLIENT_FILE, "clients")
    document = Document.read(Path(path, name) if os.path.isdir(path) else Path(path))  # noqa: PTH112
    if other in document.tree:
        raise InputError(f"{document.path} holds the keys of the other end. Give the {name} that was made with it.")
    return document.validated(kind)


def generate_keys(folder: Path) -> None:
    """Write both files, readable by their owner alone. Keys that are already there are never replaced."""
    server_public, server_secret = (key.decode() for key in zmq.curve_keypair())
    client_public, client_secret = (key.decode() for key in zmq.curve_keypair())
    files = {
        folder / SERVER_FILE: ServerKeys(secret_key=server_secret, clients=(client_public,)),
        folder / CLIENT_FILE: ClientKeys(secret_key=client_secret, public_key=client_public, server_key=server_public),
    }
    if taken := next(filter(os.path.lexists, files), None):
        raise InputError(f"{taken} exists, and replacing it would lock its users out. Choose another folder.")
    try:
        folder.mkdir(mode=0o700, parents=True, exist_ok=True)
        for path, keys in files.items():
            with open(path, "x", encoding="ascii", opener=lambda name, flags: os.open(name, flags, 0o600)) as file:
                file.write(json.dumps(keys.model_dump(), indent=2) + "\n")
    except OSError as error:
        raise InputError(f"cannot write keys to {folder}: {error.strerror}. Choose another folder.") from None
