import asyncio

from certiquant_app.api.processes.lane import Lane


def test_a_freed_place_goes_to_whoever_holds_the_fewest_and_a_leaver_loses_none():
    async def story():
        lane, served = Lane(2, spare=1), []

        async def ask(owner):
            await lane.take(owner)
            served.append(owner)

        async def settle():
            for _ in range(5):
                await asyncio.sleep(0)
            return "".join(served)

        askers = [asyncio.create_task(ask(owner)) for owner in "aaaabcd"]
        assert await settle() == "aab"
        lane.give_back("a")
        assert await settle() == "aabc"
        lane.give_back("b")
        askers[-1].cancel()  # Just as its turn comes.
        askers[2].cancel()
        assert await settle() == "aabc"
        assert lane.held == {"a": 1, "c": 1}
        lane.give_back("c")
        assert await settle() == "aabca"
        assert lane.held == {"a": 2}

    asyncio.run(story())
