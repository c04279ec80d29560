import os
import socket

from storage.journal.postgres.watchdog import Watchdog


def test_only_the_socket_whose_time_has_passed_is_cut():
    watchdog, pairs = Watchdog(), [socket.socketpair() for _ in range(3)]
    finished, patient, late = (near for near, _ in pairs)
    late.settimeout(60)
    with watchdog.deadline(finished.fileno(), 60):
        pass
    with watchdog.deadline(patient.fileno(), 60), watchdog.deadline(late.fileno(), 0):
        assert late.recv(1) == b""
        for near, far in pairs[:2]:
            far.send(b"x")
            assert near.recv(1) == b"x"
    for near, far in pairs:
        near.close()
        far.close()


def test_a_socket_that_takes_over_the_number_is_left_alone():
    (old, old_peer), (new, new_peer) = socket.socketpair(), socket.socketpair()
    old_peer.settimeout(60)
    with old, old_peer, new, new_peer, Watchdog().deadline(old.fileno(), 0.1):
        os.dup2(new.fileno(), old.fileno())
        assert old_peer.recv(1) == b""
        new_peer.send(b"x")
        assert new.recv(1) == b"x"
