import os
import random
import sys

staff, seed = map(int, sys.argv[1:])
print("Mean wait:", float(os.environ["WORK"]) / staff + random.Random(seed).gauss(0, 0.5))
