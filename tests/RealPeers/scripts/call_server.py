"""Prints what OpenAI's client gets from a server: call_server.py URL QUESTION."""

import json
import sys

import openai


def error_of(call):
    try:
        call()
    except openai.APIStatusError as error:
        return f"{type(error).__name__}: {error.body['message']}"
    return "none"


def main(url, question):
    client = openai.OpenAI(base_url=url, api_key="unused", max_retries=0)
    (model,) = client.models.list()
    greedy = {"model": model.id, "temperature": 0, "max_tokens": 16, "stop": ["</search>"]}
    messages = [{"role": "user", "content": question}]

    chat = client.chat.completions.create(messages=messages, logprobs=True, **greedy)
    # The client builds replies without checking them, so its own schema is applied here.
    type(chat).model_validate(chat.to_dict())
    with client.chat.completions.stream(messages=messages, stream_options={"include_usage": True}, **greedy) as stream:
        streamed = stream.get_final_completion()
    completion = client.completions.create(prompt=question, **greedy)
    type(completion).model_validate(completion.to_dict())
    pieces = client.completions.create(prompt=question, stream=True, **greedy)

    results = {
        "chat": chat.to_dict(),
        "streamed_chat": streamed.to_dict(),
        "completion": completion.choices[0].text,
        "streamed_completion": "".join(choice.text for piece in pieces for choice in piece.choices),
        "other_model": error_of(lambda: client.chat.completions.create(model="other", messages=messages)),
        "penalty": error_of(lambda: client.chat.completions.create(messages=messages, presence_penalty=1, **greedy)),
    }
    print(json.dumps(results))


main(*sys.argv[1:])
