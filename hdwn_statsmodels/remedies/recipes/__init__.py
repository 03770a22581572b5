"""Each model family as a ``Recipe``: the call that fits it with a change."""
