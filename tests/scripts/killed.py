"""A training run that is killed one step after its first checkpoint."""

import os
import signal
import sys

from tests.heads import CLASSIFIER, new_trainer
from tests.training.test_trainer import DROPOUT, RESUMABLE, Interrupt

if __name__ == "__main__":
    kill = Interrupt(lambda: os.kill(os.getpid(), signal.SIGKILL))
    new_trainer(CLASSIFIER.model(**DROPOUT), sys.argv[1], CLASSIFIER.examples(7), [kill], **RESUMABLE).train()
