"""Jobs under a time limit.

Only the end of its process stops a job that is stuck in compiled code. A worker may have other work and nobody to
restart it, so it computes such jobs in a child process, and commits their rules itself.
"""
