"""Clients for a Quadbox service. docs/python.md is their manual."""

from quadbox.client.clients import AsyncClient, Client
from quadbox.client.errors import JobFailed, ServiceError, Unreachable
from quadbox.client.job import Job

__all__ = ["AsyncClient", "Client", "Job", "JobFailed", "ServiceError", "Unreachable"]
