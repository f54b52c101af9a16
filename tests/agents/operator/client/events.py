import asyncio


async def until(events, kind, **wanted):
    async with asyncio.timeout(60):
        async for event in events:
            if isinstance(event, kind) and all(getattr(event, key) == wanted[key] for key in wanted):
                return event
    raise AssertionError("the events ended")
