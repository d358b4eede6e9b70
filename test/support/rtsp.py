"""An RTSP camera on loopback: H.264 over TCP, behind a password."""

import base64
import contextlib
import itertools
import re
import socket
import struct
import threading
from fractions import Fraction

import av

_DESCRIPTION = (
    "v=0\r\no=- 0 0 IN IP4 127.0.0.1\r\ns=camera\r\nc=IN IP4 127.0.0.1\r\nt=0 0\r\n"
    "m=video 0 RTP/AVP 96\r\na=rtpmap:96 H264/90000\r\na=control:video\r\n"
)
_RATE = 50


class RtspCamera:
    def __init__(self, image, login):
        self.image = image  # plain enough for a frame to fit one packet
        self.port = 0
        self._authorization = f"Basic {base64.b64encode(login.encode()).decode()}"

    def start(self):
        self._stop = threading.Event()
        listener = socket.create_server(("127.0.0.1", self.port))
        listener.settimeout(0.05)
        self.port = listener.getsockname()[1]
        self._threads = [threading.Thread(target=self._accept, args=(listener,))]
        self._threads[0].start()

    def stop(self):
        self._stop.set()
        for thread in self._threads:
            thread.join()

    def _accept(self, listener):
        with listener:
            while not self._stop.is_set():
                with contextlib.suppress(TimeoutError):
                    thread = threading.Thread(target=self._serve, args=(listener.accept()[0],))
                    thread.start()
                    self._threads.append(thread)

    def _serve(self, client):
        client.settimeout(10)
        with client, client.makefile("r") as lines, contextlib.suppress(OSError):
            while request := "".join(itertools.takewhile(str.strip, lines)):
                client.sendall(self._answer(request).encode())
                if request.startswith("PLAY"):
                    self._play(client)
                    return

    def _answer(self, request):
        sequence = re.search(r"CSeq: \d+", request)[0]
        if self._authorization not in request:
            challenge = 'WWW-Authenticate: Basic realm="camera"'
            return f"RTSP/1.0 401 Unauthorized\r\n{sequence}\r\n{challenge}\r\n\r\n"
        rest = {
            "DESCRIBE": f"Content-Length: {len(_DESCRIPTION)}\r\n\r\n{_DESCRIPTION}",
            "SETUP": "Session: 1\r\nTransport: RTP/AVP/TCP;unicast;interleaved=0-1\r\n\r\n",
        }.get(request.split()[0], "\r\n")
        return f"RTSP/1.0 200 OK\r\n{sequence}\r\n{rest}"

    def _play(self, client):
        encoder = av.CodecContext.create("libx264", "w")
        encoder.height, encoder.width = self.image.shape[:2]
        encoder.pix_fmt, encoder.framerate = "yuv420p", Fraction(_RATE)
        encoder.time_base = Fraction(1, _RATE)
        encoder.options = {"tune": "zerolatency", "g": "5"}
        sent = itertools.count()
        for number in itertools.count():
            picture = av.VideoFrame.from_ndarray(self.image, format="bgr24")
            picture.pts = number
            encoded = b"".join(map(bytes, encoder.encode(picture)))
            for unit in re.split(b"\0?\0\0\1", encoded)[1:]:
                header = struct.pack(">BBHII", 0x80, 96, next(sent), number * 90_000 // _RATE, 1)
                client.sendall(struct.pack(">cBH", b"$", 0, len(header + unit)) + header + unit)
            if self._stop.wait(1 / _RATE):
                return
