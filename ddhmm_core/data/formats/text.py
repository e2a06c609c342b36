"""Text files in any encoding to blocks of whole UTF-8 lines."""

import codecs
import re
from collections.abc import Iterator

from charset_normalizer import from_bytes

from ddhmm_core.data import limits
from ddhmm_core.data.account import Account
from ddhmm_core.data.formats.unpack import Member
from ddhmm_core.data.options import NotAClickstreamError
from ddhmm_core.util.errors import InputError

BLOCK_BYTES = 8 * limits.MB

_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"), (codecs.BOM_UTF32_BE, "utf-32"), (codecs.BOM_UTF8, "utf-8"),
    (codecs.BOM_UTF16_LE, "utf-16"), (codecs.BOM_UTF16_BE, "utf-16"),
)  # fmt: skip
_CODE_PAGES = [
    "cp1252", "cp1250", "cp1251", "cp1253", "cp1254", "cp1255", "cp1256",
    "gb18030", "cp932", "cp949", "cp950",
]  # fmt: skip
_AS_WESTERN = "ddhmm-cp1252"
_ENDS_IN_RETURN = re.compile(rb"(?!\{[^\n]*\}\r?\n)[^\r\n]*\r+[^\r\n,;\t|]")
_FENCE = re.compile(rb"(?m)^```\w*$")


def _as_western(error: UnicodeError) -> tuple[str, int]:
    assert isinstance(error, UnicodeDecodeError)
    return bytes(error.object[error.start : error.end]).decode("cp1252", "replace"), error.end


codecs.register_error(_AS_WESTERN, _as_western)


def blocks(member: Member, encoding: str | None, account: Account) -> Iterator[bytes]:
    """UTF-8 with `\\n` line ends. Only the last block can end in the middle of a line."""
    rest, lone_return = b"", b""
    for piece in _decoded(member, encoding, account):
        rest += piece
        # A carriage return on its own ends lines only if it ends the first.
        lone_return = lone_return or (b"\n" if _ENDS_IN_RETURN.match(rest) else b" ")
        cut = rest.rfind(b"\n") + 1
        if lone_return == b"\n":
            cut = max(cut, rest.rstrip(b"\r").rfind(b"\r") + 1)
        if len(rest) < BLOCK_BYTES:
            continue
        if not cut and len(rest) > limits.MAX_LINE_BYTES:
            if not rest.lstrip().startswith((b"[", b"{", b",")):
                raise InputError(
                    f"{member.name} has a line of more than {limits.MAX_LINE_BYTES // limits.MB} "
                    "MB. Export it with one row a line."
                )
            # Unbroken JSON: its reader joins the blocks again.
            cut = rest.rfind(b",") if rest.rfind(b",") > 0 else len(rest)
        if cut:
            yield _tidy(rest[:cut], lone_return)
            rest = rest[cut:]
    if rest:
        yield _tidy(rest, lone_return)


def _tidy(block: bytes, lone_return: bytes) -> bytes:
    if b"\r" in block:
        block = block.replace(b"\r\r\n", b"\n").replace(b"\r\n", b"\n").replace(b"\r", lone_return)
    if b"```" in block:
        block = _FENCE.sub(b"", block)
    return block.replace(b"\0", b"").replace(codecs.BOM_UTF8, b"")


def _decoded(member: Member, chosen: str | None, account: Account) -> Iterator[bytes]:
    with member.path.open("rb") as file:
        start = file.read(4096)
        encoding = _marked(start) or chosen
        if not encoding and len(re.findall(rb"[\x01-\x08\x0e-\x1a]", start)) > len(start) / 30:
            raise NotAClickstreamError(
                f"{member.name} is not a table. Use CSV, TSV, Excel, JSON or Parquet, "
                "as it is or in a gzip or zip file."
            )
        encoding = encoding or _guess(member, account)
        try:
            b" ".decode(encoding, "replace")
        except (LookupError, ValueError):
            raise InputError(
                f"'{encoding}' is not a text encoding. Use a name such as utf-8 or cp1252."
            ) from None
        errors = _AS_WESTERN if encoding == "utf-8" else "replace"
        decoder = codecs.getincrementaldecoder(encoding)(errors)
        file.seek(0)
        while piece := file.read(BLOCK_BYTES):
            yield decoder.decode(piece).encode(errors="replace")


def _marked(start: bytes) -> str | None:
    """The encoding that a file's first bytes show."""
    for mark, encoding in _MARKS:
        if start.startswith(mark):
            return encoding
    even, odd = start[::2].count(0), start[1::2].count(0)
    if max(even, odd) > len(start) / 4 and min(even, odd) < len(start) / 20:
        return "utf-16-be" if even > odd else "utf-16-le"
    return None


def _guess(member: Member, account: Account) -> str:
    evidence = _first_invalid_piece(member)
    if not evidence:
        return "utf-8"
    words = re.findall(rb'[^,;\t"\r\n]+', evidence)
    sample = b"\n".join(word for word in dict.fromkeys(words) if not word.isascii())[:100_000]
    text = sample.decode(errors="replace")
    invalid = text.count("\ufffd")
    runs = re.findall(rb"[\x80-\xff]+", sample)
    if len(re.findall(r"[^\x00-\x7f]", text)) >= 3 * invalid:
        encoding, name = "utf-8", "UTF-8 with stray Windows-1252 letters"
    elif sum(map(len, runs)) < 1.5 * len(runs):  # Accents among Latin letters.
        encoding = name = "cp1252"
    else:
        best = from_bytes(sample, cp_isolation=_CODE_PAGES).best()
        encoding = name = best.encoding if best else "cp1252"
    account.warn(
        f"Some text is not UTF-8 and was read as {name}. If names look garbled, set the "
        "encoding (--encoding) or save the file as UTF-8."
    )
    return encoding


def _first_invalid_piece(member: Member) -> bytes:
    decoder = codecs.getincrementaldecoder("utf-8")()
    with member.path.open("rb") as file:
        while piece := file.read(limits.MB):
            try:
                decoder.decode(piece)
            except UnicodeDecodeError:
                return piece
    return b""
