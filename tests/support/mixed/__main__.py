import os
import sys

# Each process has one core. This must be said before NumPy is imported.
os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")

if __name__ == "__main__":
    from support.mixed.soak import main

    sys.exit(main())
