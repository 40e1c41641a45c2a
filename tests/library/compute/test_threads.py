import threading

from certiquant._compute.threads import meanwhile


def test_the_caller_takes_the_tasks_that_the_other_thread_has_not_begun(monkeypatch):
    monkeypatch.setenv("CERTIQUANT_THREADS", "2")
    begun, others_done, caller = threading.Event(), threading.Event(), threading.current_thread()

    def work(task):
        if task == 2:
            begun.set()
            others_done.wait(10)
        elif task == 1:
            others_done.set()
        return task, threading.current_thread() is caller

    with meanwhile(work, range(3), allowed=True) as results:
        begun.wait(10)
        assert list(results) == [(0, True), (1, True), (2, False)]
