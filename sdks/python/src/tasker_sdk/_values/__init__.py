"""How values travel between steps. Nothing here is public.

A value leaves through `conversions` and `encoding`, and arrives through `decoding` and, if the handler
asks for a model, `models`. `losses` makes that trip with each model before it is sent, to see what changes.
A large value is `deferred` until it is read. No library is imported here that the handlers have not
asked for.
"""
