def kiosk(env, streams, record, speed):
    service = record.tally("service")
    while True:
        duration = streams["service"].exponential(1 / speed)
        yield env.timeout(duration)
        service.add(duration)
