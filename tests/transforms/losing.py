"""Makes a pipeline lose data, as a faulty runner would."""


def lose(monkeypatch, step, method, when=lambda *args: True):
    """A method of a step's class does its work, and what it emits is dropped."""
    real = getattr(step, method)

    def finish_bundle(self):
        list(real(self) or ())
        return ()

    def process(self, element):
        outputs = list(real(self, element))
        return () if when(element) else outputs

    monkeypatch.setattr(step, method, process if method == "process" else finish_bundle)
