"""The process in which a daemon has vectors computed. It ends when its input does.

Each line in is a JSON list of pictures, and each line out is JSON: first the model's `identity`,
then for each request the `vectors`, as base64 float16 or null. An `error` is the last.
"""

import base64
import json
import os
import sys

from joblib import cpu_count
from pydantic import TypeAdapter

from .._errors import ServiceError
from .._pictures.parts import Picture
from .image_model import ImageModel

_PICTURES = TypeAdapter(list[Picture])


def main() -> None:
    answers = os.fdopen(os.dup(1), "w", buffering=1)
    os.dup2(2, 1)  # so that nothing which a library prints is taken for an answer
    if sys.platform != "win32":
        os.nice(19)
    try:
        model = ImageModel(sys.argv[1], max(cpu_count(only_physical_cores=True) - 1, 1))
    except ServiceError as error:
        answers.write(json.dumps({"error": str(error)}) + "\n")
        return
    answers.write(json.dumps({"identity": model.identity}) + "\n")
    for line in sys.stdin:
        vectors = [
            None if isinstance(each, ServiceError) else base64.b64encode(each.tobytes()).decode()
            for each in model.embed(_PICTURES.validate_json(line))
        ]
        answers.write(json.dumps({"vectors": vectors}) + "\n")


if __name__ == "__main__":
    main()
