"""A stand-in for GitHub on loopback, which serves one git repository to the Marketplace."""

from base64 import b64encode
import subprocess

from aiohttp import web

from devtools.hass import ROOT

NAME = "example/inverter-modbus"


def run(*command, cwd=None):
    result = subprocess.run(command, cwd=cwd, capture_output=True, check=False)
    assert result.returncode == 0, result.stderr.decode()
    return result.stdout


def commit_checkout(repository):
    """Make a repository of the files as they are now, so that uncommitted changes are tested."""
    run("git", "init", "--initial-branch", "main", repository)
    git = ["git", "--git-dir", repository / ".git", "--work-tree", ROOT]
    run(*git, "add", "--all", cwd=ROOT)
    identity = ["-c", "user.name=test", "-c", "user.email=test@example.com"]
    run(*git, *identity, "commit", "--no-gpg-sign", "--no-verify", "--message", "Test", cwd=ROOT)


class GitHub:
    """Answers as far as adding, installing and updating an integration asks."""

    def __init__(self):
        #: For each tag, the repository and the revision that it stands for. The newest is last.
        self._releases = {}
        #: The requests that it had no answer to.
        self.unknown = []

    def publish(self, tag, repository, revision):
        self._releases[tag] = repository, revision

    async def __aenter__(self):
        app, api = web.Application(), f"/api/repos/{NAME}"
        routes = {
            "/catalog/{section}/data.json": self._catalogue,
            "/github/login/device/code": self._device_code,
            "/github/login/oauth/access_token": self._token,
            f"/github/{NAME}/archive/refs/tags/{{ref}}.zip": self._archive,
            f"/raw/{NAME}/{{ref}}/{{path:.*}}": self._raw,
            "/api/rate_limit": self._rate_limit,
            api: self._repository,
            f"{api}/releases": self._list_releases,
            f"{api}/branches/{{ref}}": self._branch,
            f"{api}/git/trees/{{ref:.*}}": self._tree,
            f"{api}/contents/{{path:.*}}": self._content,
            "/{anything:.*}": self._not_found,
        }
        app.add_routes(web.route("*", path, handler) for path, handler in routes.items())
        self._runner = web.AppRunner(app)
        await self._runner.setup()
        await web.TCPSite(self._runner, "127.0.0.1", 0).start()
        self.port = self._runner.addresses[0][1]
        return self

    async def __aexit__(self, *_):
        await self._runner.cleanup()

    def _git(self, request, *command):
        """Run git, with `@` for the revision that a request names. A branch is the newest one."""
        ref = request.match_info.get("ref") or request.query.get("ref", "")
        newest = list(self._releases.values())[-1]
        repository, revision = self._releases.get(ref.removeprefix("tags/"), newest)
        return run("git", *(word.replace("@", revision, 1) for word in command), cwd=repository)

    def _file(self, request):
        return self._git(request, "show", f"@:{request.match_info['path']}")

    async def _catalogue(self, request):
        is_list = request.match_info["section"] in ("removed", "critical")
        return web.json_response([] if is_list else {})

    async def _device_code(self, _):
        code = {"device_code": "device", "user_code": "user", "expires_in": 900, "interval": 1}
        return web.json_response(code)

    async def _token(self, _):
        return web.json_response({"access_token": "stand-in"})

    async def _rate_limit(self, _):
        return web.json_response({"resources": {"core": {"remaining": 5000, "reset": 0}}})

    async def _repository(self, _):
        facts = {"id": 1, "full_name": NAME, "default_branch": "main", "archived": False}
        return web.json_response(facts | {"description": "Inverter Modbus", "topics": []})

    async def _list_releases(self, _):
        rest = {"draft": False, "prerelease": False, "assets": [], "body": ""}
        tags = reversed(self._releases)
        return web.json_response([{"tag_name": tag, "name": tag, **rest} for tag in tags])

    async def _branch(self, request):
        commit = self._git(request, "rev-parse", "@").decode().strip()
        return web.json_response({"name": "main", "commit": {"sha": commit}})

    async def _tree(self, request):
        rows = self._git(request, "ls-tree", "-r", "-t", "@").decode().splitlines()
        fields = ("mode", "type", "sha", "path")
        tree = [dict(zip(fields, row.split(maxsplit=3), strict=True)) for row in rows]
        return web.json_response({"tree": tree, "truncated": False})

    async def _content(self, request):
        content = b64encode(self._file(request)).decode()
        return web.json_response({"type": "file", "encoding": "base64", "content": content})

    async def _raw(self, request):
        return web.Response(body=self._file(request))

    async def _archive(self, request):
        return web.Response(body=self._git(request, "archive", "--format=zip", "--prefix=a/", "@"))

    async def _not_found(self, request):
        self.unknown.append(request.path)
        return web.json_response({"message": "Not Found"}, status=404)
