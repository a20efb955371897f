import pytest

from eigenveil import InputError
from eigenveil.audit.auditor import open_view


@pytest.mark.parametrize(
    ("event", "hint"),
    [
        ("recieved", "Did you mean 'received'"),
        ("SENT", "Did you mean 'sent'"),
        ("round", "give it as kind='round'"),
        ("", "The choices are 'sent', 'received'"),
        (("sent", "received"), "Give one name"),
    ],
)
def test_an_unknown_event_raises_at_the_call(wine_run, event, hint):
    with pytest.raises(InputError, match=hint):
        wine_run.transcript("trent").select(event)
    with pytest.raises(InputError, match=hint):
        open_view(wine_run, ("trent",)).events("trent", event)
