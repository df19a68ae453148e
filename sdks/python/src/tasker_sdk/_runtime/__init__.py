"""This process's end of the pipe protocol. Nothing here is public.

`launch` loads the user's code and starts a `server`, which reads calls from the `pipe`. It hands them to
`steps` and `callbacks`, whose results become lines through `answers`. With `--threads`, it is a
`threaded_server`, which runs blocking steps in `step_threads`. Deferred values come by `fetching`.
"""
