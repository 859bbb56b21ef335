# Julia adopts each thread that runs a callback and never lets go of it, so the library must reuse its workers.
@testset "many threaded solves leave the threads and the memory flat" begin
    caller, worker_ran = current_task(), Threads.Atomic{Bool}(false)
    gradient = Gradient(; gives_value=true, thread_safe=true) do g, x, i
        current_task() === caller || (worker_ran[] = true)
        # The caller would otherwise take back the part of a worker that is slow to start.
        while !worker_ran[]
            GC.safepoint()
            @ccall sched_yield()::Cint
        end
        return distance!(g, x, i)
    end
    problem = Problem(gradient, 4, 2)
    solves(count) = all(_ -> (worker_ran[] = false; near(minimiser(problem; threads=2), MEAN)), 1:count)
    function usage()
        GC.gc()
        return (adopted=Threads.maxthreadid(), running=length(readdir("/proc/self/task")), bytes=Base.gc_live_bytes())
    end
    @test solves(20)
    before = usage()
    @test solves(parse(Int, get(ENV, "HYBVR_TEST_SOLVES", "200")))
    after = usage()
    @test (after.adopted, after.running) == (before.adopted, before.running)
    @test after.bytes - before.bytes < 2^22
end
