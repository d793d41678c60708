"""The client, given replies that are not Quadbox's. No request leaves the process."""

import httpx
import pytest

import quadbox


def client_of(handler, **options):
    transport = httpx.MockTransport(handler)
    return quadbox.Client("http://quadbox.test", "secret", retries=1, transport=transport, **options)


@pytest.mark.parametrize("status", [301, 302, 307, 308])
def test_a_redirect_is_named_and_not_followed(status):
    def redirect(request):
        assert request.url.host == "quadbox.test"
        return httpx.Response(status, headers={"Location": "https://user:word@other.test/api/jobs?limit=100"})

    with pytest.raises(quadbox.ServiceError, match=r"redirects to https://other\.test/api/jobs\. "):
        client_of(redirect).jobs()


def test_a_caller_who_follows_redirects_leaves_the_key_behind():
    def redirect(request):
        if request.url.host == "quadbox.test":
            return httpx.Response(308, headers={"Location": "https://other.test/jobs"})
        assert "authorization" not in request.headers
        return httpx.Response(200, json={"items": []})

    assert client_of(redirect, follow_redirects=True).jobs() == []


@pytest.mark.parametrize("content", [b"", b"null", b"[]", b"{}"])
def test_an_empty_reply_is_an_error_that_says_so(content):
    with pytest.raises(quadbox.ServiceError, match="does not answer like Quadbox"):
        client_of(lambda _: httpx.Response(200, content=content)).jobs()


def test_a_reply_that_cannot_be_unzipped_is_a_service_error():
    def damaged(_):
        return httpx.Response(200, headers={"Content-Encoding": "gzip"}, content=iter([b"not gzip"]))

    with pytest.raises(quadbox.ServiceError, match="reply of no use"):
        client_of(damaged).jobs()


def test_a_body_that_came_too_slowly_is_sent_again():
    replies = [httpx.Response(200, json={"items": []}), httpx.Response(408)]
    assert client_of(lambda _: replies.pop()).jobs() == []
