"""An S3-protocol server on loopback, with faults to order."""

import itertools
import logging
import socket
import struct
import threading

import boto3
from moto.server import DomainDispatcherApplication, create_backend_app
from werkzeug.serving import make_server

KEY, SECRET = "AKIAMADEUPFORTESTS", "made-up-secret-for-tests"
_buckets = itertools.count()


class Server:
    fault = None
    """A function of the method and the path. It gives None, a status, "reset", or "reset after" the request is done."""

    def __init__(self, setenv):
        logging.getLogger("werkzeug").setLevel(logging.ERROR)
        self.moto = DomainDispatcherApplication(create_backend_app)
        self.lock = threading.Lock()  # moto's conditional writes are not atomic, as S3's are
        self.server = make_server("127.0.0.1", 0, self, threaded=True)
        threading.Thread(target=self.server.serve_forever, args=[0.01], daemon=True).start()
        url = f"http://127.0.0.1:{self.server.port}"
        settings = {"ENDPOINT_URL": url, "ACCESS_KEY_ID": KEY, "SECRET_ACCESS_KEY": SECRET, "REGION": "us-east-1"}
        for name, value in (settings | {"EC2_METADATA_DISABLED": "true"}).items():
            setenv(f"AWS_{name}", value)
        self.client, self.bucket = boto3.client("s3", "us-east-1", endpoint_url=url), f"bucket{next(_buckets)}"
        self.client.create_bucket(Bucket=self.bucket)
        self.store = f"s3://{self.bucket}/some/store"

    def __call__(self, request, respond):
        with self.lock:
            fault = self.fault and self.fault(request["REQUEST_METHOD"], request["PATH_INFO"])
            if fault is None:
                return list(self.moto(request, respond))
            if fault == "reset after":
                list(self.moto(request, lambda *_: None))
        if isinstance(fault, int):
            request["wsgi.input"].read(int(request.get("CONTENT_LENGTH") or 0))
            respond(f"{fault} Trouble", [("Content-Length", "0")])
            return []
        request["werkzeug.socket"].setsockopt(socket.SOL_SOCKET, socket.SO_LINGER, struct.pack("ii", 1, 0))
        request["werkzeug.socket"].shutdown(socket.SHUT_RDWR)
        raise ConnectionResetError

    def listing(self):
        return [item["Key"] for item in self.client.list_objects_v2(Bucket=self.bucket).get("Contents", [])]

    def close(self):
        self.server.shutdown()
