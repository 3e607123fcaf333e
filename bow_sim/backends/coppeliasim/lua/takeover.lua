-- Drives the robots of the user's own scene. What a stop does not restore by itself is undone here, so that the scene
-- is put right even if bow-sim is killed.
do
    local undo = {}

    local function replace(get, set, value)
        local former = get()
        assert(former ~= nil, 'a setting cannot be read, so it could not be restored')
        if former == value then return end
        undo[#undo + 1] = function() set(former) end
        set(value)
    end

    local function replaceSetting(kind, parameter, value)
        local get, set = sim['get' .. kind .. 'Param'], sim['set' .. kind .. 'Param']
        replace(function() return get(parameter) end, function(new) set(parameter, new) end, value)
    end

    local function replaceFlag(target, name, value)
        local function set(new) sim.setBoolProperty(target, name, new) end
        replace(function() return sim.getBoolProperty(target, name) end, set, value)
    end

    -- A script is an object of its own, or in an older scene it is attached to one.
    local function setControllersAside(body)
        for _, object in ipairs(sim.getObjectsInTree(body)) do
            local script = object
            if sim.getObjectType(object) ~= sim.object_script_type then
                script = sim.getScript(sim.scripttype_simulation, object)
            end
            local kind = script >= 0 and sim.getObjectInt32Param(script, sim.scriptintparam_type)
            if kind == sim.scripttype_simulation then replaceFlag(script, 'scriptDisabled', true) end
        end
    end

    -- Before the start. Returns the time step and the physics step, in s.
    function api.prepare(plan)
        world.floorZ, world.lift = plan.floorZ, plan.lift
        sim.setNamedInt32Param(plan.marker, sim.getInt32Param(sim.intparam_scene_unique_id))
        undo[#undo + 1] = function() sim.setNamedInt32Param(plan.marker, -1) end
        replaceSetting('Int32', sim.intparam_dynamic_engine, sim[plan.engine])
        local steps = {}
        for index, parameter in ipairs({sim.floatparam_simulation_time_step, sim.floatparam_physicstimestep}) do
            steps[index] = math.min(sim.getFloatParam(parameter), plan.longestSteps[index])
            replaceSetting('Float', parameter, steps[index])
        end
        replaceFlag(sim.handle_scene, 'pauseSimulationAtError', false)  -- or a faulty script would halt the run
        for _, body in ipairs(plan.bodies) do setControllersAside(body) end
        for _, shape in ipairs(plan.ground) do world.ground[shape] = true end
        return steps
    end

    -- A stock Pioneer's 3 N m are used up by its caster where two floors overlap, and it then misses a bend.
    local function takeMotor(robot, wheel)
        local _, mass = linksOf(robot)
        local needed = mass * robot.maxAccel * math.abs(wheel.radius)
        sim.setObjectInt32Param(wheel.joint, sim.jointintparam_dynctrlmode, sim.jointdynctrl_velocity)
        sim.setJointTargetForce(wheel.joint, math.max(math.abs(sim.getJointTargetForce(wheel.joint)), needed))
        sim.setJointTargetVelocity(wheel.joint, 0)
    end

    -- After the start, so that the stop undoes it. Returns the hidden floor, if one was asked for, in a list.
    function api.takeOver(plan)
        for _, goal in ipairs(plan.goalsOnRobots) do sim.setObjectParent(goal, NO_PARENT, true) end
        for _, robot in ipairs(plan.robots) do
            sim.setObjectPose(robot.root, robot.pose)
            for _, wheel in ipairs(robot.wheels or {}) do takeMotor(robot, wheel) end
            robot.standingZ = world.floorZ + world.lift
            addRobot(robot)
        end
        if not plan.floor then return {} end
        local floor = shapes.create(plan.floor, NO_PARENT, {0, 0, 0})
        undo[#undo + 1] = function() sim.removeObjects({floor}) end
        sim.setObjectInt32Param(floor, sim.objintparam_visibility_layer, 0)
        shapes.makeSolid(floor, 1)
        world.ground[floor] = true
        return {floor}
    end

    function api.restore()
        while #undo > 0 do pcall(table.remove(undo)) end  -- an object may have been removed meanwhile
        return true
    end

    function sysCall_afterSimulation()
        if #undo == 0 then return end
        api.restore()
        sim.removeObjects({sim.getScript(sim.handle_self)}, true)
    end
end
