-- Notices the objects that something moves, adds or removes during a run.
local movedObjects
do
    local TOLERANCE = 0.003     -- by which a point of an object may move unnoticed
    local SETTLING_TIME = 1.0   -- s without motion, after which an object counts as still
    local POLLS_PER_STEP = 60   -- of still objects, in turn, so that a step costs no more in a large scene

    local watched, moving, isKnown, turn = {}, {}, {}, 0

    local function watch(handle)
        local entry = {handle = handle, size = {0, 0, 0}, box = {0, 0, 0, 0, 0, 0, 1}}
        if sim.getObjectType(handle) == sim.object_shape_type then entry.size, entry.box = sim.getShapeBB(handle) end
        entry.reach = math.sqrt(dot(entry.size, entry.size)) / 2 + math.sqrt(dot(entry.box, entry.box))
        entry.pose = sim.getObjectPose(handle)
        entry.origin = entry.pose
        watched[#watched + 1] = entry
        return entry
    end

    -- Shapes that exist now and are not among the `handles` are never reported.
    function api.watch(request)
        for _, handle in ipairs(request.handles) do watch(handle) end
        for _, shape in ipairs(sim.getObjectsInTree(sim.handle_scene, sim.object_shape_type)) do
            isKnown[shape] = true
        end
        return true
    end

    local function isOnRobot(object)
        for _, robot in ipairs(world.robots) do
            if robot.body == object then return true end
        end
        return object ~= NO_PARENT and isOnRobot(sim.getObjectParent(object))
    end

    local function watchNewShapes(time)
        for _, shape in ipairs(sim.getObjectsInTree(sim.handle_scene, sim.object_shape_type)) do
            if not isKnown[shape] then
                isKnown[shape] = true
                local flags = shapes.flagsOf(shape)
                if (flags.isVisible or flags.isRespondable) and not isOnRobot(shape) then
                    moving[watch(shape)] = time
                end
            end
        end
    end

    local function poll(entry, time)
        local exists, pose = pcall(sim.getObjectPose, entry.handle)
        if not exists then
            entry.isGone, moving[entry] = true, time
            return
        end
        local last = entry.pose
        local shift = plus(pose, last, -1)
        local alike = pose[4] * last[4] + pose[5] * last[5] + pose[6] * last[6] + pose[7] * last[7]
        local swing = 2 * math.sqrt(math.max(1 - alike * alike, 0)) * math.max(entry.reach, 0.1)
        if math.sqrt(dot(shift, shift)) + swing > TOLERANCE then entry.pose, moving[entry] = pose, time end
        return pose
    end

    -- For each object that is not still: its `handle`, its `pose` unless it is gone, and the first time its `body`.
    function movedObjects(time)
        for _ = 1, math.min(POLLS_PER_STEP, #watched) do
            turn = turn % #watched + 1
            if not watched[turn].isGone then poll(watched[turn], time) end
        end
        if turn <= POLLS_PER_STEP then watchNewShapes(time) end
        local reports = {}
        for entry in pairs(moving) do
            local report = {handle = entry.handle, pose = poll(entry, time)}
            if report.pose and not entry.isDescribed then
                local alias = sim.getObjectAlias(entry.handle, -1)
                report.body = {alias = alias, size = entry.size, box = entry.box, origin = entry.origin}
                entry.isDescribed = true
            end
            if entry.isGone or time - moving[entry] > SETTLING_TIME then moving[entry] = nil end
            reports[#reports + 1] = report
        end
        return reports
    end
end
