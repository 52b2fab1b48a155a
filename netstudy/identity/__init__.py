"""What makes a piece of the user's Python the same as before."""

from netstudy.identity.fingerprint import Fingerprint
from netstudy.identity.released import released_text

__all__ = ["Fingerprint", "released_text"]
