"""The path under which pickles from version 0.1.0 look for `Spectrum`. It must never go."""

from koopspec._result.spectrum import Spectrum

__all__ = ["Spectrum"]
