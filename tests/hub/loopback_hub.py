"""As much of the Hub's HTTP interface as the real clients need to push and load, in memory, on 127.0.0.1."""

import base64
import hashlib
import json
import re
import threading
from contextlib import contextmanager
from http.server import BaseHTTPRequestHandler, ThreadingHTTPServer
from urllib.parse import unquote, urlsplit

USER = "tester"
_REPO = r"(?P<repo>[^/]+/[^/]+)"


def _sha1(content):
    return hashlib.sha1(content).hexdigest()


class Handler(BaseHTTPRequestHandler):
    """`server.repos` maps a repository's id to its files. Each has one branch, and only its last commit."""

    def _answer(self):
        body = self.rfile.read(int(self.headers.get("Content-Length", 0)))
        request = f"{self.command.replace('HEAD', 'GET')} {unquote(urlsplit(self.path).path)}"
        for pattern, handler in ROUTES.items():
            if match := re.fullmatch(pattern, request):
                if "repo" in match.groupdict() and match["repo"] not in self.server.repos:
                    return self._send({"error": "No such repository"}, 404, {"X-Error-Code": "RepoNotFound"})
                return handler(self, body, **match.groupdict())
        return self._send({"error": f"No route for {request}"}, 404)

    do_GET = do_HEAD = do_POST = do_PUT = _answer

    def log_message(self, *args):
        pass

    def _send(self, content, status=200, headers=()):
        content = content if isinstance(content, bytes) else json.dumps(content).encode()
        self.send_response(status)
        for name, value in {"Content-Length": len(content), **dict(headers)}.items():
            self.send_header(name, str(value))
        self.end_headers()
        self.wfile.write(b"" if self.command == "HEAD" else content)

    def _commit_id(self, repo):
        return _sha1(b"".join(name.encode() + data for name, data in sorted(self.server.repos[repo].items())))

    def _missing(self, repo):
        headers = {"X-Error-Code": "EntryNotFound", "X-Repo-Commit": self._commit_id(repo)}
        self._send({"error": "No such file"}, 404, headers)

    def create(self, body):
        request = json.loads(body)
        repo = f"{request.get('organization') or USER}/{request['name']}"
        self.server.repos.setdefault(repo, {})
        self._send({"url": f"{self.server.url}/{'datasets/' * (request.get('type') == 'dataset')}{repo}"})

    def preupload(self, body, repo):
        paths = [file["path"] for file in json.loads(body)["files"]]
        modes = {path: "lfs" if path.endswith((".safetensors", ".parquet")) else "regular" for path in paths}
        self._send({"files": [{"path": path, "uploadMode": modes[path], "shouldIgnore": False} for path in paths]})

    def offer_uploads(self, body, repo):
        objects = json.loads(body)["objects"]
        for one in objects:
            one["actions"] = {"upload": {"href": f"{self.server.url}/large/{one['oid']}"}}
        self._send({"objects": objects})

    def upload(self, body, oid):
        self.server.large[oid] = body
        self._send({})

    def commit(self, body, repo):
        files = self.server.repos[repo]
        for line in map(json.loads, body.splitlines()):
            kind, value = line["key"], line["value"]
            if kind == "file":
                files[value["path"]] = base64.b64decode(value["content"])
            elif kind == "lfsFile":
                files[value["path"]] = self.server.large[value["oid"]]
            elif kind == "deletedFile":
                del files[value["path"]]
        commit = self._commit_id(repo)
        self._send({"commitOid": commit, "commitUrl": f"{self.server.url}/{repo}/commit/{commit}"})

    def describe(self, body, repo):
        siblings = [{"rfilename": name} for name in self.server.repos[repo]]
        self._send({"id": repo, "sha": self._commit_id(repo), "siblings": siblings})

    def tree(self, body, repo, folder):
        files, prefix = self.server.repos[repo], f"{folder}/" if folder else ""
        entries = {}
        for name, content in files.items():
            if not name.startswith(prefix):
                continue
            top, deeper, _ = name.removeprefix(prefix).partition("/")
            if deeper:
                entries[prefix + top] = {"type": "directory", "oid": _sha1(top.encode())}
            if not deeper or "recursive=true" in self.path.lower():
                entries[name] = {"type": "file", "oid": _sha1(content), "size": len(content)}
        if folder and not entries:
            return self._missing(repo)
        return self._send([{"path": path} | entry for path, entry in entries.items()])

    def download(self, body, repo, name):
        if (content := self.server.repos[repo].get(name)) is None:
            return self._missing(repo)
        headers = {"ETag": f'"{_sha1(content)}"', "X-Repo-Commit": self._commit_id(repo)}
        if span := re.fullmatch(r"bytes=(\d+)-(\d*)", self.headers.get("Range", "")):
            return self._send(content[int(span[1]) : int(span[2] or len(content)) + 1], 206, headers)
        return self._send(content, 200, headers)


ROUTES = {
    "GET /api/whoami-v2": lambda self, body: self._send({"type": "user", "name": USER, "orgs": []}),
    "POST /api/validate-yaml": lambda self, body: self._send({}),
    "POST /api/repos/create": Handler.create,
    rf"POST /api/\w+/{_REPO}/preupload/main": Handler.preupload,
    rf"POST /(?:datasets/)?{_REPO}\.git/info/lfs/objects/batch": Handler.offer_uploads,
    r"PUT /large/(?P<oid>\w+)": Handler.upload,
    rf"POST /api/\w+/{_REPO}/commit/main": Handler.commit,
    rf"GET /api/\w+/{_REPO}(?:/revision/\w+)?": Handler.describe,
    rf"GET /api/\w+/{_REPO}/tree/\w+/?(?P<folder>.*)": Handler.tree,
    rf"GET /(?:datasets/)?{_REPO}/resolve/\w+/(?P<name>.+)": Handler.download,
}


@contextmanager
def serve():
    """Yield a running server. Its `environment` points a new process's clients at it, and at nothing else."""
    with ThreadingHTTPServer(("127.0.0.1", 0), Handler) as server:
        server.repos, server.large, server.url = {}, {}, f"http://127.0.0.1:{server.server_port}"
        server.environment = {
            "HF_ENDPOINT": server.url,
            "HF_TOKEN": "hf_loopback",
            "HF_HUB_OFFLINE": "0",
            "HF_HUB_DISABLE_XET": "1",
            "HF_HUB_DISABLE_TELEMETRY": "1",
            "HF_UPDATE_DOWNLOAD_COUNTS": "0",
            "no_proxy": "127.0.0.1",
        }
        thread = threading.Thread(target=server.serve_forever)
        thread.start()
        try:
            yield server
        finally:
            server.shutdown()
            thread.join()
